"""The workflow compare measures lcSVD and OS-lcSVD beside a full SVD, on the data at hand."""
