#!/usr/bin/env bash
#SBATCH --job-name=kalmia-scaling
#SBATCH --nodes=4
#SBATCH --exclusive
#SBATCH --time=00:30:00
# Strong and weak scaling from one node up. Submit it from the top of a built checkout, after
# loading the modules that built it; add --account and --partition as your site requires.
set -euo pipefail

ranks=()
for ((nodes = 1; nodes <= SLURM_JOB_NUM_NODES; nodes *= 2)); do
  ranks+=($((nodes * SLURM_CPUS_ON_NODE)))
done
python3 benchmarks/scaling.py --launcher "srun --distribution=block,Pack -n" --ranks "${ranks[@]}" \
  --tasks 16 --nx 1024 --ny 1024 --levels 8 --members 96 --observations 160000
