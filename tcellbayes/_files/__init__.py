"""Files in and out: bytes to cells to tidy records, and tables back to files."""
