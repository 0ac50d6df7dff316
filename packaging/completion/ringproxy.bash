# shellcheck shell=bash
# Completion for ringproxy(1) in bash.

_ringproxy() {
    local commands with_value with_path
    local -A options takes_files
    # The next part is made by scripts/update-docs.
    commands=' serve check locate plan export import status reload'
    with_value=' -c --config --socket --pool -n --nodes --keys'
    with_path=' -c --config --socket --keys'
    options['serve']=' -c --config --socket -h --help -V --version'
    options['check']=' -c --config -h --help'
    options['locate']=' -c --config --pool -n --nodes --hash --shard -h --help'
    options['plan']=' --pool --keys --compare --json -h --help'
    takes_files['plan']=yes
    options['export']=' -c --config --pool -h --help'
    options['import']=' -h --help'
    takes_files['import']=yes
    options['status']=' -c --config --socket --json -h --help'
    options['reload']=' -c --config --socket --wait -h --help'
    # That is the end of it.

    local current=$2 command='' option='' word
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if [[ $word == = ]]; then
            continue # bash splits --name=value into three words
        elif [[ $option ]]; then
            option=
        elif [[ " $with_value " == *" $word "* ]]; then
            option=$word
        elif [[ ! $command && " $commands " == *" $word "* ]]; then
            command=$word
        fi
    done

    local from=(-W '')
    if [[ $option ]]; then
        [[ " $with_path " != *" $option "* ]] || from=(-f)
    elif [[ $current == -* ]]; then
        from=(-W "${options[${command:-serve}]}")
    elif [[ ! $command ]]; then
        from=(-W "$commands")
    elif [[ ${takes_files[$command]-} ]]; then
        from=(-f)
    fi
    [[ ${from[0]} != -f ]] || compopt -o filenames
    mapfile -t COMPREPLY < <(compgen "${from[@]}" -- "$current")
}

complete -F _ringproxy ringproxy
