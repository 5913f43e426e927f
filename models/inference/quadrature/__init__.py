"""The exact posterior, by integration on a grid or in closed form."""
