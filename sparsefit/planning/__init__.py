"""The choices that a table calls for, each with its reason, and the questions that only its owner can answer."""
