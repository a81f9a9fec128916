#!/bin/bash
# A run that is longer than one job: sbatch requeue.sbatch
# Near its time limit the job writes a checkpoint and puts itself back in the queue. Slurm does the
# same after a node failure or pre-emption. Each start resumes, on however many nodes it has got.
#SBATCH --nodes=1-4
#SBATCH --ntasks-per-node=8
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# Warn this script 600 s before the limit. That must cover one cycle and one checkpoint.
#SBATCH --signal=B:USR1@600

is_out_of_time=false
# shellcheck disable=SC2317  # the trap calls it
on_warning() {
  is_out_of_time=true
  # Straight to the ranks: srun would take SIGTERM as an order to kill them.
  scancel --signal=TERM "$SLURM_JOB_ID"
}
trap on_warning USR1

srun kalmia twin qg --resume --set twin.cycles=100000 --set checkpoint.minutes=15 &
step=$!

wait "$step"
status=$?
if $is_out_of_time; then
  wait "$step"  # the signal cut the first wait short
  status=$?
fi

# 0 is a finished run, and 2 is bad input.
if $is_out_of_time && ((status != 0 && status != 2)); then
  scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
