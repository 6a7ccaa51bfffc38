# Runs whose ranks write through two NFS clients. It runs under with-nfs.
. "$(dirname "$0")/common.sh"

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader

# on_clients CODE CLIENTS ARGUMENT...: `atmgrit run` with a rank for each letter of CLIENTS, as in "aba".
on_clients() {
    local code=$1 clients=$2 ranks=() rank
    for ((rank = 0; rank < ${#clients}; rank++)); do
        ranks+=(: -n 1 -wdir "/mnt/${clients:rank:1}" atmgrit run "${@:3}")
    done
    expect "$code" mpirun --oversubscribe "${ranks[@]:1}"
}

twenty_runs_give_the_bytes_of_a_local_run() {
    local sizes=(1 3 31 129 511 513 1021 2049 4099 70001) layouts=(ab bab abab babab ba aba baab ababa) run settings
    for run in {0..19}; do
        settings=("$work/blocking.toml" --set problem.size=${sizes[run % 10]} --set time.steps=$((101 + 37 * run))
            --set output.states=all)
        case $((run % 5)) in
            1) settings+=(--set time.steps=$((61 + run)) --set output.vtk=true --set output.fields=true --trace) ;;
            2) settings+=(--set checkpoint.every_seconds=0) ;;
            3) settings+=(--set 'solver.coarsening=[4]') ;;
            4) settings+=(--set time.steps=$((71 + run))) ;;
        esac
        expect 0 atmgrit run "${settings[@]}" --out /mnt/local --force --threads 1
        # Each run replaces the results of the one before, which both clients still have in their caches.
        on_clients 0 "${layouts[run % 8]}" "${settings[@]}" --out out --force
        same_results /mnt/local /mnt/server/out
    done
}

ranks_in_space_share_the_pages_of_a_state() {
    local settings=(gray-scott --set problem.points=18 --set time.stop=0.5 --set time.points=5 --set 'solver.coarsening=[2]'
        --set solver.window=none --set problem.newton=snes --set output.states=all --space-ranks 2 --force)
    expect 0 mpirun --oversubscribe -n 4 atmgrit run "${settings[@]}" --out /mnt/local
    on_clients 0 abba "${settings[@]}" --out out
    same_results /mnt/local /mnt/server/out
}

a_run_resumes_from_the_other_client() {
    local settings=("$work/blocking.toml" --set problem.size=1021 --set 'solver.coarsening=[4]' --set output.states=all
        --set checkpoint.every_seconds=0)
    expect 0 atmgrit run "${settings[@]}" --set solver.max_iterations=6 --out /mnt/local --force --threads 1
    for leg in aba:2 bb:4 abab:6; do
        on_clients 0 ${leg%:*} "${settings[@]}" --set solver.max_iterations=${leg#*:} --out resumed --resume
        says "\"resumed_from\": *$((${leg#*:} - 2))|\"resumed_from\": *null" /mnt/server/resumed/summary.json
    done
    says "Resuming from the checkpoint"
    same_results /mnt/local /mnt/server/resumed
}

a_folder_in_use_is_refused_from_the_other_client_and_the_server() {
    atmgrit run "$work/blocking.toml" --set problem.step_seconds=0.05 --set solver.max_iterations=1000 \
        --out /mnt/a/held 2>"$work/holder" >&2 &
    local holder=$! code=0
    await grep -q "iteration" "$work/holder"
    for view in b server; do
        expect 2 atmgrit run "$work/blocking.toml" --out /mnt/$view/held --force
        says "another run"
    done
    kill -TERM $holder
    wait $holder || code=$?
    [ $code = 3 ] || fail "the first run ended with $code: $(cat "$work/holder")"
    expect 0 atmgrit run "$work/blocking.toml" --out /mnt/b/held --force
}

each twenty_runs_give_the_bytes_of_a_local_run ranks_in_space_share_the_pages_of_a_state \
    a_run_resumes_from_the_other_client a_folder_in_use_is_refused_from_the_other_client_and_the_server
