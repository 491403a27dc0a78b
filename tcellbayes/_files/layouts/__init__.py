"""One reader for each layout of a table, and the choice between them."""
