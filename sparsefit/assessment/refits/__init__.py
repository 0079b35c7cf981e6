"""What validation and selection share: folds, refits, and predictions for the rows held out."""
