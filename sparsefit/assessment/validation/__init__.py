"""Does the model predict? Cross-validation by PSIS, by refits and by folds."""
