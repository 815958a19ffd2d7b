"""All that touches the outside: reading, publishing, the Prefect flow and the command line."""
