"""One reader for each kind of workbook. Each yields what is stored, and keeps to a budget of cells."""
