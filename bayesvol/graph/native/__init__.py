"""From plain arithmetic to machine code: the tracer, the derivative and the compiler."""
