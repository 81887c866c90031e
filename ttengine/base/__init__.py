"""General helpers of both packages, which know no Earth science: errors, files, tables, threads, Dask and commands."""
