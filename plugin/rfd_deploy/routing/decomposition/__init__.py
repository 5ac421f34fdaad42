"""Resilient flow decomposition: three sub-flows, of which two survive the loss of any one edge.

After Babarczi, Tapolcai, Rónyai and Médard (ISIT 2014, arXiv:1401.6670). Start reading at
`core.py`; `docs/explanation/method.md` tells the same story with a picture.
"""
