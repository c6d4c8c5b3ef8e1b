#!/usr/bin/env bash
# Three hosts on one machine: the namespaces NAME-A, NAME-R and NAME-B, joined by a bridge.
# Each runs an agent of example:relay-lab with its own key, and A runs the PNC too.
#
#   host  lab network (eth0)  piconet (tap0)
#   A     10.61.0.1           10.60.0.1
#   B     10.61.0.2           10.60.0.2
#   R     10.61.0.3           10.60.0.3
#
# Usage, as root: three-hosts.sh [COMMAND...]
# Runs COMMAND on A and exits with its status, or else waits for Ctrl-C. It then removes all that
# it made. $NAME is "hosts" by default, and $BEAMSLOT the command, "beamslot" by default.
set -euo pipefail

name=${NAME:-hosts}
beamslot=${BEAMSLOT:-beamslot}
pnc=tcp://10.61.0.1:5560
namespaces=()

fail() {
    echo "error: $1" >&2
    exit 2
}

tear_down() {
    trap '' INT TERM
    set +e
    # The PNC goes first: it takes the agents' last counts, and tells them to end.
    if [[ -v pnc_id ]]; then
        kill "$pnc_id" 2>/dev/null
        wait "$pnc_id"
    fi
    jobs -pr | xargs -r kill 2>/dev/null
    wait
    for namespace in "${namespaces[@]}"; do
        ip netns delete "$namespace"
    done
    rm -r "$keys"
}

add_namespace() {
    ip netns add "$1" || fail "cannot make namespace $1; if it is taken, set NAME to another name"
    namespaces+=("$1")
    ip -n "$1" link set lo up
}

# In a session of its own, which Ctrl-C does not reach.
start_on() {
    setsid ip netns exec "$name-$1" "$beamslot" "${@:2}" >&2 &
}

((EUID == 0)) || fail "namespaces need root; use sudo"
command -v "$beamslot" >/dev/null || fail "$beamslot is not on PATH; set BEAMSLOT to its path"
keys=$(mktemp -d)
trap tear_down EXIT
trap 'exit 130' INT
trap 'exit 143' TERM
"$beamslot" keys example:relay-lab --out "$keys" >/dev/null

add_namespace "$name-switch"
ip -n "$name-switch" link add br0 up type bridge
number=0
for node in A B R; do
    host=$name-$node
    number=$((number + 1))
    add_namespace "$host"
    ip -n "$host" link add eth0 type veth peer name "port$number" netns "$name-switch"
    ip -n "$name-switch" link set "port$number" master br0 up
    ip -n "$host" tuntap add tap0 mode tap
    ip -n "$host" address add "10.61.0.$number/24" dev eth0
    ip -n "$host" address add "10.60.0.$number/24" dev tap0
    ip -n "$host" link set eth0 up
    ip -n "$host" link set tap0 up
    start_on "$node" agent "$node" --pnc "$pnc" --key "$keys/node-$node.key" --tap tap0
done
start_on A pnc example:relay-lab --real-time --listen "$pnc" --key "$keys/pnc.key"
pnc_id=$!

until ip netns exec "$name-A" ping -c 1 -W 1 10.60.0.2 >/dev/null; do
    (($(jobs -pr | wc -l) == 4 && SECONDS < 120)) || fail "the lab did not come up; see above"
done

if (($#)); then
    # In the background, since a shell puts its traps off until a foreground command has ended.
    ip netns exec "$name-A" "$@" <&0 &
    wait $!
else
    echo "The lab is up. Ctrl-C ends it. In another terminal, try:"
    echo "  sudo ip netns exec $name-A ping 10.60.0.2"
    echo "  sudo ip netns exec $name-B $beamslot ctl status --pnc $pnc --key $keys/ctl.key"
    wait "$pnc_id"
fi
