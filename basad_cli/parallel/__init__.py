"""Work on threads, on local processes and on a Dask cluster."""

ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
"""For the environment, before numpy loads: BLAS would start a thread for every CPU of the server."""
