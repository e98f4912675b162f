"""Models of imperfect instruments. They know nothing of where the truth comes from."""
