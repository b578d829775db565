"""After the fact: evaluation, statistics, head model, reports and export."""
