"""A quick, general lowering of PyTensor graphs to machine code. It knows nothing of degradation.

`translate` turns a graph into a `plan` of loops, `emit` writes those as LLVM code with the
formulas of `scalar`, and `program` compiles it, checks it against `evaluate`, and falls back to
PyTensor's own back end in `fallback`.
"""
