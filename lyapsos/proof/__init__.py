"""Claims, the certificate file and the exact checker. Nothing here knows a solver."""
