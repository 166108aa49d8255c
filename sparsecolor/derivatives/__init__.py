"""Colorings by which a few matrix-vector products give a sparse Jacobian or Hessian.

SciPy is an extra, so the modules that import it are loaded only once a function is called.
"""
