"""The published simulation studies, run again. Start them with scripts/validate."""
