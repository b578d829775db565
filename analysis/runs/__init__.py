"""Finding, opening, evaluating and verifying runs."""
