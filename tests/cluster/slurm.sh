# Runs under Slurm. It runs on the cluster's head, under with-slurm.
. "$(dirname "$0")/common.sh"

docs=$(dirname "$0")/../../docs/clusters.md
on_nodes=(srun --quiet --mpi=pmix --kill-on-bad-exit --nodes=4 --ntasks-per-node=2)
# Each of the eight ranks has half a unit of time.
blocking=(atmgrit run blocking.toml --force --out out)
on_one_rank=(--set problem.fault_from=2.6 --set problem.fault_until=2.7)

job_is_gone() { [ -z "$(squeue --noheader --jobs "$1" 2>/dev/null)" ]; }
has_stepping_child() { compgen -G 'stepping-*' >/dev/null; }

# ended_well PATTERN: within ten seconds of the file first-fault, with this one message.
ended_well() {
    local taken=$(($(date +%s%3N) - $(date +%s%3N --reference first-fault)))
    rm first-fault
    says "^error: "
    says "^error: .*$1"
    [ $taken -lt 10000 ] || fail "it took $taken ms"
    echo "  ended after $taken ms"
}

four_nodes_give_the_bytes_of_threads() {
    local settings=(--set problem.size=20001 --set output.states=all)
    expect 0 atmgrit run blocking.toml "${settings[@]}" --force --out local --threads 1
    expect 0 "${on_nodes[@]}" "${blocking[@]}" "${settings[@]}"
    says "on 8 MPI ranks"
    same_results local out
}

a_crash_or_a_failed_step_ends_the_job() {
    # The other ranks are in calls of a minute.
    local slow=(--set problem.step_seconds=4 --set level.1.problem.step_seconds=0)
    expect 1 "${on_nodes[@]}" "${blocking[@]}" --set problem.fault=crash "${on_one_rank[@]}" "${slow[@]}"
    ended_well "rank 5.*SIGSEGV"
    expect 1 "${on_nodes[@]}" "${blocking[@]}" --set problem.fault=fail "${on_one_rank[@]}"
    ended_well "the mesh is tangled"
    expect 1 "${on_nodes[@]}" "${blocking[@]}" --set problem.fault=fail "${on_one_rank[@]}" "${slow[@]}" \
        --set solver.initial_guess=constant
    ended_well "the mesh is tangled"
}

crashes_on_all_nodes_give_one_message() {
    expect 1 srun --quiet --mpi=pmix --nodes=4 --ntasks-per-node=2 "${blocking[@]}" --set problem.fault=crash
    ended_well SIGSEGV
}

a_crash_ends_the_job_without_a_progress_thread() {
    ATMGRIT_PROGRESS_THREAD=0 expect 1 "${on_nodes[@]}" "${blocking[@]}" --set problem.fault=crash "${on_one_rank[@]}"
    ended_well "rank 5.*SIGSEGV"
}

a_killed_child_ends_the_job() {
    rm -f stepping-*
    touch slow
    expect 1 srun --quiet --mpi=pmix --kill-on-bad-exit --nodes=4 atmgrit run warned.toml --force --out out &
    await has_stepping_child
    local children=(stepping-*)
    touch first-fault
    kill -KILL "${children[0]#stepping-}"
    wait $!
    ended_well SIGKILL
    rm slow
}

the_job_script_of_the_docs_resumes_on_other_nodes() {
    sed -n '/^#!\/bin\/bash/,/^```/{/^```/!p}' "$docs" >job.sh
    # The sbatch options with which the docs queue the next job.
    local chain first second third last
    chain=$(sed -n 's/^next=$(sbatch \(.*\) job.sh)$/\1/p' "$docs")
    [ -n "$chain" ] || fail "the docs show no chain of jobs"
    queue_after() { sbatch ${chain//\$job/$1} "${@:2}" job.sh; }
    # This cluster has no modules to load.
    module() { :; }
    export -f module
    cp warned.toml run.toml
    export SCRATCH=$work/scratch
    expect 0 atmgrit run run.toml --force --out local --threads 1

    touch slow
    first=$(sbatch --parsable --nodes=4 --ntasks=4 --output=first.log job.sh)
    second=$(queue_after "$first" --nodes=3 --ntasks=3 --output=second.log)
    third=$(queue_after "$second" --nodes=2 --ntasks=2 --output=third.log)
    last=$(queue_after "$third" --ntasks=2 --output=last.log)
    await grep -qs "^iteration" first.log
    scancel --signal=USR1 "$first"
    await grep -qs "^iteration" second.log
    scancel --signal=TERM "$second"
    await job_is_gone "$second"
    rm slow
    await job_is_gone "$last"
    for job in "$first" "$second"; do scontrol show job "$job" | says "ExitCode=3:0" /dev/stdin; done
    for log in second.log third.log; do says "Resuming from the checkpoint" $log; done
    ! grep "^error" {first,second,third}.log || fail "a warning gave an error"
    [ ! -e last.log ] || fail "the chain went on after the run had ended"
    same_results local scratch/run
}

ranks_that_read_different_files_are_refused() {
    mkdir -p n{1..4}
    local in_own_folder=("${on_nodes[@]}" bash -c 'cd $SLURMD_NODENAME && exec "$@"' - atmgrit run blocking.toml)
    for node in n{1..4}; do cp blocking.toml libblocking.so $node; done
    expect 0 "${in_own_folder[@]}" --force --out "$work/out"
    sed -i 's/max_iterations = 4/max_iterations = 5/' n3/blocking.toml
    expect 2 "${in_own_folder[@]}" --force --out "$work/out"
    says "^error: .*rank 4.*max_iterations"
    cp blocking.toml n3
    echo >>n2/libblocking.so
    expect 2 "${in_own_folder[@]}" --force --out "$work/out"
    says "^error: .*rank 2.*problem.plugin"
}

small_snes=(atmgrit run gray-scott --set problem.points=16 --set time.stop=4 --set time.points=33
    --set 'solver.coarsening=[4]' --set solver.window=none --set problem.newton=snes --force --out out)

a_single_task_runs_on_threads() {
    for mpi in none pmix pmi2; do
        expect 0 srun --mpi=$mpi --ntasks=1 "${small_snes[@]}"
        says "on 1 thread"
    done
    expect 0 srun --mpi=pmix --ntasks=1 "${small_snes[@]}" --parallel mpi
    says "on 1 MPI rank"
}

a_shell_of_srun_pty_runs_on_threads_and_can_start_ranks() {
    {
        echo "${small_snes[*]@Q} && atmgrit check heat &&"
        echo "srun --overlap --mpi=pmix --ntasks=2 ${blocking[*]}; exit"
    } >typed
    expect 0 python3 -c 'import os, pty, sys
os.dup2(os.open("typed", os.O_RDONLY), 0)
sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))' srun --nodes=2 --ntasks=2 --pty bash --norc
    says "on 1 thread"
    says "on 2 MPI ranks"
}

tasks_can_be_told_to_run_apart() {
    expect 0 srun --mpi=pmix --nodes=2 bash -c 'exec "$@"-$SLURM_PROCID --parallel threads' - "${small_snes[@]}"
    same_results out-0 out-1
}

# Last, since Slurm takes minutes to give a node up.
a_node_that_is_cut_off_is_named() {
    "${on_nodes[@]}" "${blocking[@]}" --set problem.step_seconds=0.01 --set solver.max_iterations=10000 \
        --wait-limit 4 >log 2>&1 &
    await grep -q "^iteration" log
    ip link set n3 down
    await grep -q "n1: tasks\? .*exit code 1" log
    says "^error: no answer from ranks 4-5 \(n3\).*Waiting: rank"
    kill -KILL $!
    wait $! 2>/dev/null || true
}

each four_nodes_give_the_bytes_of_threads a_crash_or_a_failed_step_ends_the_job crashes_on_all_nodes_give_one_message \
    a_crash_ends_the_job_without_a_progress_thread a_killed_child_ends_the_job \
    the_job_script_of_the_docs_resumes_on_other_nodes ranks_that_read_different_files_are_refused \
    a_single_task_runs_on_threads a_shell_of_srun_pty_runs_on_threads_and_can_start_ranks tasks_can_be_told_to_run_apart \
    a_node_that_is_cut_off_is_named
