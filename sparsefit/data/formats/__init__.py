"""One reader for each file format, and the steps from their cells to a Table that all share."""
