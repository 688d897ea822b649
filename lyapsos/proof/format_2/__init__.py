"""The file that certificates are saved as: a claim, steps and witnesses."""
