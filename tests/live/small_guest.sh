#!/bin/sh
# Runs in a guest that has only BusyBox, a firewall tool and the small build. It prints figures as
# "figure NAME VALUE", which test_small_guest.py judges.
#
#   one  (1 connection)  -- lan1 \
#                                 the guest, with NAT: wan0 -- far
#   four (4 connections) -- lan2 /
set -eu

now_ms() {
    awk '{ printf "%d\n", $1 * 1000 }' /proc/uptime
}

# make_host INTERFACE SUBNET: prints the process that holds the host's network.
make_host() {
    unshare -n sleep 600 >/dev/null &
    until [ "$(cat /proc/$!/comm)" = sleep ]; do sleep 0.1; done
    ip link add type veth
    ip link set veth0 name "$1"
    ip link set veth1 netns $!
    ip address add "10.0.$2.1/24" dev "$1"
    ip link set "$1" up
    on $! sh -ec "ip address add 10.0.$2.2/24 dev veth1; ip link set veth1 up
        ip route add default via 10.0.$2.1"
    echo $!
}

on() {
    holder=$1
    shift
    nsenter -t "$holder" -n "$@"
}

received_bytes() {
    awk '/veth1/ { print $2 }' "/proc/$1/net/dev"
}

# measure NAME SECONDS: what each host receives, in bit/s.
measure() {
    set -- "$1" "$2" "$(now_ms)" "$(received_bytes "$one")" "$(received_bytes "$four")" \
        "$(received_bytes "$far")"
    sleep "$2"
    elapsed_ms=$(($(now_ms) - $3))
    echo "figure $1.one $((($(received_bytes "$one") - $4) * 8000 / elapsed_ms))"
    echo "figure $1.four $((($(received_bytes "$four") - $5) * 8000 / elapsed_ms))"
    echo "figure $1.far $((($(received_bytes "$far") - $6) * 8000 / elapsed_ms))"
}

# traffic NAME SETTLING SECONDS: downloads, and then an upload.
traffic() {
    for host in "$one" "$four" "$four" "$four" "$four"; do
        sleep $(($2 + $3 + 1)) | on "$host" timeout $(($2 + $3 + 1)) nc 10.0.9.2 5001 >/dev/null &
    done
    sleep "$2"
    measure "$1.down" "$3"
    sleep 3
    on "$one" timeout $(($2 + $3 + 1)) nc 10.0.9.2 5002 </dev/zero &
    sleep "$2"
    measure "$1.up" "$3"
    sleep 3
}

queue_readers() {
    awk '{ print $2 }' /proc/net/netfilter/nfnetlink_queue
}

# strike SIGNAL: sends it to both shapers, and times how long two others take to read the queues.
strike() {
    struck=$(queue_readers)
    started_ms=$(now_ms)
    # shellcheck disable=SC2086 # two numbers
    kill "-$1" $struck
    until [ "$(queue_readers | grep -cvxF "$struck")" = 2 ]; do
        [ $(($(now_ms) - started_ms)) -lt 20000 ]
        sleep 0.2
    done
    echo "figure $1.replaced_ms $(($(now_ms) - started_ms))"
}

one=$(make_host lan1 1) four=$(make_host lan2 2) far=$(make_host wan0 9)
echo 1 >/proc/sys/net/ipv4/ip_forward
if command -v nft; then
    nft 'table ip own { chain out { type nat hook postrouting priority 100; masquerade; }; }'
else
    iptables -t nat -A POSTROUTING -j MASQUERADE
fi
on "$far" nc -ll -p 5001 -e cat /dev/zero &
on "$far" nc -ll -p 5002 -e dd of=/dev/null &
traffic unshaped 0 1

ppvctl shape wan0 --up "$UP_BPS"bit --down "$DOWN_BPS"bit
traffic shaped 8 10
ppvctl status
for signal in KILL STOP; do
    strike $signal
    traffic $signal 8 10
done

ppvctl unshape wan0
echo "figure left.processes $(pidof ppv-shaper ppvctl | wc -w)"
echo "figure left.rules $({ nft list ruleset || iptables-save; } 2>/dev/null | grep -ci ppv)"
