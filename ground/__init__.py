"""The operator's side: scenarios, design, runs, recordings and reports."""
