"""What is fitted: the request, its family and prior, and the design matrix. Nothing here samples."""
