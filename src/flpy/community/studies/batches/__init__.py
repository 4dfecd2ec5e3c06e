"""What scenario studies and ensembles share: batches of runs, and the summaries kept of them."""
