"""What a fit found: its summary, diagnostics, predictions, files and exports."""
