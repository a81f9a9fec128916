#!/usr/bin/env bash
#SBATCH --job-name=kalmia-analysis
#SBATCH --nodes=1
#SBATCH --exclusive
#SBATCH --time=00:20:00
# The tuned analysis beside its plain twin on one core, then on all the cores of one node.
set -euo pipefail

srun -n 1 build/bin/benchmark_analysis speed general global
srun -n "$SLURM_CPUS_ON_NODE" --cpu-bind=none build/bin/benchmark_analysis parallel serial
