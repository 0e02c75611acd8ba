"""Online trajectory generation: stops and new goals for an arm that is moving."""
