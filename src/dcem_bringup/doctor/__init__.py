"""`dcem doctor`: what can be checked before the robots leave."""
