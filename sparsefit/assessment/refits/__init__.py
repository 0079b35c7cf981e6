"""What validation and selection share: folds, refits, leave-one-out weights, and the scoring of held-out rows."""
