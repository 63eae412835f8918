#!/bin/sh
#SBATCH --time=00:10:00
#SBATCH --cpus-per-task=1
exec "$@"
