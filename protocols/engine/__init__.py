"""The engine, which steps a run through its trials, and the parts that it is made of."""
