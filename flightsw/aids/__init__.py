"""The aids to navigation, and the readings that feed them."""
