# Site options for run_slurm.sh. A recipe's own conf/slurm.yaml, or --config, overrides these.
sbatch_options: []      # as in ["--partition=batch", "--account=speech"]
poll_seconds: 5         # the longest wait between calls of squeue
file_delay_seconds: 75  # how late the shared file system may show a finished task's files
