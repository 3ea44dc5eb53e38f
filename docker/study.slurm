#!/bin/bash
# Usage, with microfem's environment active: sbatch study.slurm STUDY.toml [OPTION]...
# If the time runs out, submit it again: the study goes on where it stopped.
#SBATCH --job-name=microfem
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=4G
#SBATCH --time=12:00:00
set -eu

# The case, its files and the results folder must be on a file system that every node sees.
# The environment's own mpirun finds the job's nodes by itself.
exec mpirun -n "$SLURM_NTASKS" microfem run "$@"
