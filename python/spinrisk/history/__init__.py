"""What a history of metered output or of forecasts says, and whether a model fitted to it holds up."""
