# Bash completion for ppvctl and the daemons. Commands, options and modes are read
# from the program's --help, so they are always those of the installed version.

_ppv_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$2")
}

_ppv_files() {
    compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -f -- "$1")
}

# compgen expands what it is given, so only plain names may reach it.
_ppv_plain_names() {
    find "$1" -mindepth 1 -maxdepth 1 -name "*$2" -printf '%f\n' 2>/dev/null |
        sed -n "s/^\([[:alnum:]_.@-]*\)$2\$/\1/p"
}

_ppv_instances() {
    _ppv_plain_names /etc/ppv .conf
    _ppv_plain_names "${PPV_RUN_DIR:-/run/ppv}" .sock | sed 's/\.marker$//; s/\.resnode$//; s/\.shaper$//'
}

# The choices of an option are in the message with which the program refuses a wrong one.
_ppv_choices() {
    local check=(--check)
    [[ $2 == --* ]] || check=()
    "$@" '?????????' "${check[@]}" 2>&1 </dev/null |
        sed -n 's/.*choose from \([[:alnum:], _-]*\).*/\1/p' | tr -d ,
}

# _ppv_value ARGUMENT WORD PROGRAM [COMMAND] OPTION
_ppv_value() {
    local argument=$1 word=$2
    shift 2
    case $argument in
    FILE | PATH | DIR) _ppv_files "$word" ;;
    INTERFACE) _ppv_offer "$(_ppv_plain_names /sys/class/net '')" "$word" ;;
    *)
        case ${*: -1} in
        --user) mapfile -t COMPREPLY < <(compgen -u -- "$word") ;;
        --mode | --algorithm | --carrier | --per | --backend | --family)
            _ppv_offer "$(_ppv_choices "$@")" "$word"
            ;;
        --link) _ppv_offer "$(_ppv_choices "${1/%ppvctl/ppv-shaper}" --rate=1M --link)" "$word" ;;
        esac
        ;;
    esac
}

_ppv_operand() {
    local command=$1 word=$2
    case $command in
    shape | unshape) _ppv_offer "$(_ppv_plain_names /sys/class/net '')" "$word" ;;
    run) _ppv_offer "$(_ppv_plain_names /etc/ppv .conf)" "$word" ;;
    attach | detach) _ppv_offer "$(_ppv_instances)" "$word" ;;
    status | top | flows | set | reload | metrics | balance)
        if [[ $word == */* ]]; then
            _ppv_files "$word"
        else
            _ppv_offer "$(_ppv_instances; _ppv_plain_names "${PPV_RUN_DIR:-/run/ppv}" .sock)" "$word"
        fi
        ;;
    *) return 1 ;;
    esac
}

_ppv() {
    local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
    local call=("${1/#\~/$HOME}") help argument
    COMPREPLY=()

    # Bash splits --option=value at the sign.
    if [[ $word == = ]]; then
        word=
    elif [[ $previous == = ]]; then
        previous=${COMP_WORDS[COMP_CWORD - 2]}
    fi

    if [[ ${1##*/} == ppvctl ]]; then
        if ((COMP_CWORD == 1)); then
            help=$("${call[@]}" --help 2>/dev/null | sed -n 's/^  \([a-z]\+\) .*/\1/p')
            _ppv_offer "$help --help --version" "$word"
            return
        fi
        call+=("${COMP_WORDS[1]}")
    fi

    help=$("${call[@]}" --help 2>/dev/null)
    argument=$(awk -v option="$previous" \
        '/^  --/ && $1 == option && substr($0, length(option) + 4, 1) ~ /[^ ]/ { print $2; exit }' \
        <<<"$help")
    if [[ $argument ]]; then
        _ppv_value "$argument" "$word" "${call[@]}" "$previous"
    elif [[ $word == -* ]] || ! _ppv_operand "${call[1]-}" "$word"; then
        _ppv_offer "$(sed -n 's/^  \(--[a-z0-9-]\+\).*/\1/p' <<<"$help" | sort -u) --help" "$word"
    fi
}

complete -F _ppv ppvctl ppv-marker ppv-resnode ppv-shaper
