"""What happens when: protocols, the trial timeline and the engine that steps it."""
