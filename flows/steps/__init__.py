"""The steps that fill a result: each takes the evidence and the result so far, and holds no statistics."""
