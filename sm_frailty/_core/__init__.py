"""What every layer uses: checked arrays, automatic derivatives, numerics, messages and jobs."""
