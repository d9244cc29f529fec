# Fills in a manual page, so that it cannot disagree with its program. @VERSION@ becomes the
# version, a line @HELP@ the program's --help, and a line @COMMANDS@ that of each subcommand.
#
#     awk -v program=build/ppvctl -v version=1.0 -f packaging/man/render.awk packaging/man/ppvctl.8.in

function escape(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    gsub(/'/, "\\(aq", text)
    sub(/^ +/, "", text)
    return "\\&" text
}

function enter(kind) {
    if (kind == block)
        return
    if (block == "literal")
        print ".fi\n.RE"
    if ((kind == "literal" || kind == "prose") && block != "heading")
        print ".PP"
    if (kind == "literal")
        print ".RS 2\n.nf"
    block = kind
}

# "  --name ARGUMENT   what it does", where a flag has two blanks after its name.
function option(line,    name, argument) {
    enter("option")
    match(line, /--[^ ]+/)
    name = substr(line, RSTART, RLENGTH)
    line = substr(line, RSTART + RLENGTH)
    if (match(line, /^ [^ ]+/)) {
        argument = " \\fI" escape(substr(line, 2, RLENGTH - 1)) "\\fR"
        line = substr(line, RLENGTH + 1)
    }
    print ".TP\n\\fB" escape(name) "\\fR" argument
    if (line ~ /[^ ]/)
        print escape(line)
}

function help(call,    line, lines, section) {
    call = call " --help"
    block = "heading"
    while ((call | getline line) > 0) {
        lines++
        if (line ~ /^  --/) {
            option(line)
        } else if (line == "") {
            enter("")
        } else if (block == "option" && line ~ /^     /) {
            print escape(line)
        } else if (section ~ /^(Mode|Algorithm) / && line ~ /^  /) {
            enter("prose")
            print ".br\n" escape(line)
        } else if (line ~ /^( |Usage:)/) {
            enter("literal")
            sub(/^(Usage: |       |  )/, "", line)
            match(line, /^ */)
            print "\\&" substr(line, 1, RLENGTH) escape(line)
        } else {
            enter("prose")
            section = line
            print (line ~ /^[A-Z][^.]*:$/ ? "\\fB" escape(line) "\\fR" : escape(line))
        }
    }
    enter("")
    close(call)
    if (!lines) {
        print "no output from " call > "/dev/stderr"
        exit 1
    }
}

function commands(    call, line, words) {
    call = program " --help"
    while ((call | getline line) > 0) {
        if (line ~ /^  [a-z]/) {
            split(line, words)
            print ".SS " words[1]
            help(program " " words[1])
        }
    }
    close(call)
}

$0 == "@HELP@" { help(program); next }
$0 == "@COMMANDS@" { commands(); next }
{ gsub(/@VERSION@/, version); print }
