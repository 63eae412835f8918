from tests.engine.simulated import no_worker_processes as no_worker_processes
