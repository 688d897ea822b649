"""One theorem a file, each with the data that a certificate stores for it."""
