"""Ranks that run out of memory while the others go on."""
import unittest

from harness import BIN, DriverTest

PROBLEM = ["-contrast", "gaussian", "-kappa", 10, "-tol", 1e-3]


class OutOfMemory(DriverTest):
    def starve(self, victims):
        """The ranks that match the pattern may have 4 GB, and their GMRES alone would take 14."""
        script = (f'case ${{OMPI_COMM_WORLD_RANK:-$PMI_RANK}} in {victims}) ulimit -v {4 << 20}; '
                  'exec "$@" -ksp_gmres_restart 30000;; esac; exec "$@"')
        done = self.launch("-c", script, "sh", BIN / "dafmm-scatter", *PROBLEM, program="/bin/sh", ranks=3)
        self.assertEqual(done.returncode, 2, done.stderr)
        ours = [line for line in done.stderr.splitlines() if "MPI_Abort" not in line]
        self.assertEqual(len(ours), 1, done.stderr)
        return ours[0]

    def test_one_rank_ends_the_job_and_is_named(self):
        self.assertIn("dafmm-scatter: out of memory on rank 1", self.starve("1"))

    def test_one_of_several_speaks_for_all(self):
        self.assertRegex(self.starve("0|2"), "dafmm-scatter: out of memory on rank [02]")


if __name__ == "__main__":
    unittest.main()
