"""One harvest: each well's indices, suppression over donors, and the curve of dose and response."""
