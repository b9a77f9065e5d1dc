"""The fields that the terms read, and the processes that are not terms of a weak form."""
