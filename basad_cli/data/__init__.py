"""Files and Python objects as a `Dataset`. `docs/input-files.md` says what is understood.

streams -> formats/ (with text/) -> tables/ (layout, roles, assemble, phenotypes), in `reading`
"""
