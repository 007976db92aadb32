"""Other searches' own results: their injections become sensitive volumes and verdicts."""
