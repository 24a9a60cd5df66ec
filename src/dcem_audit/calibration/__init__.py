"""A scenario's figures, fitted from what collectors and sensors reported in a run."""
