"""Timings of sm_frailty beside other programs. Run them with scripts/benchmark."""
