"""What the routes do: store a table, admit a job, or compute an answer at once."""
