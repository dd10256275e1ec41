import os
import sys

os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

from benchmarks import endurance, engines, nodes, processes, recovery, sites, trials

MODULES = engines, processes, nodes, recovery, trials, sites, endurance
BENCHMARKS = {benchmark.__name__: benchmark for module in MODULES for benchmark in module.BENCHMARKS}

names = sys.argv[1:] or list(BENCHMARKS)
if set(names) - set(BENCHMARKS):
    sys.exit(f'The benchmarks are: {", ".join(BENCHMARKS)}')
for name in names:
    print(name, flush=True)
    for figure in BENCHMARKS[name]():
        print(f'  {figure}', flush=True)
