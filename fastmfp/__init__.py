"""Dynamic optimal transport, mean-field planning and potential mean-field games on grids."""
