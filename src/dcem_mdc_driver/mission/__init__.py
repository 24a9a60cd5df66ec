"""What a collector does with an order: driving, visiting and turning back."""
