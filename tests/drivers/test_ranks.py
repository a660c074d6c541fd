"""What only several ranks do: move the preconditioner's cells, and run out of memory while others go on."""
import unittest

from harness import BIN, DriverTest, relative_error, values


class Ranks(DriverTest):
    def test_a_lopsided_medium_is_preconditioned_as_well_as_on_one_rank(self):
        problem = ["-contrast", "lens", "-kappa", 250, "-tol", 1e-4, "-skip_estimate", "-far_field", 16]
        alone, shared = (self.report(*problem, ranks=ranks)["solutions"][0] for ranks in (1, 3))
        self.assertLessEqual(shared["iterations"], alone["iterations"] + 1)
        self.assertLess(relative_error(*(values(one["far_field"], "value") for one in (shared, alone))), 1e-4)

    def test_a_metal_wire_within_one_cell_takes_as_many_iterations_as_on_one_rank(self):
        problem = ["-contrast_expr", "r<0.4 ? 1 : 0", "-contrast_scale", "-12.7+1.26i", "-polarization", "te",
                   "-kappa", 1.24, "-domain", "-0.5,0.5,-0.5,0.5", "-tol", 3e-2, "-skip_estimate"]
        alone, *shared = (self.report(*problem, ranks=ranks)["solutions"][0]["iterations"]
                          for ranks in (1, 2, 3))
        self.assertLessEqual(max(shared), 1.1 * alone)

    def test_ranks_without_memory_end_the_job_with_one_message(self):
        # Two of three ranks may have 4 GB, and their GMRES alone would take 14.
        script = (f'case ${{OMPI_COMM_WORLD_RANK:-$PMI_RANK}} in 1|2) ulimit -v {4 << 20}; '
                  'exec "$@" -ksp_gmres_restart 30000;; esac; exec "$@"')
        done = self.launch("-c", script, "sh", BIN / "dafmm-scatter", "-contrast", "gaussian", "-kappa", 10,
                           "-tol", 1e-3, program="/bin/sh", ranks=3)
        self.assertEqual(done.returncode, 2, done.stderr)
        ours = [line for line in done.stderr.splitlines() if "MPI_Abort" not in line]
        self.assertEqual(len(ours), 1, done.stderr)
        self.assertRegex(ours[0], "dafmm-scatter: out of memory on rank [12]")


if __name__ == "__main__":
    unittest.main()
