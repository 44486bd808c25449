"""Parts of a plant: vessels, pipes and a column."""
