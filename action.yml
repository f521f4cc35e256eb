name: WedgeTail
description: Checks whether OpenFlow switches forward packets as their rules say, or tests a controller

inputs:
  network:
    description: A network file, or one flow dump
    required: true
  run:
    description: A Bash script to run in a testbed of the network, in place of the audit. It has "wedgetail" on its path
  controller:
    description: For the testbed, the address of a controller, such as tcp:127.0.0.1:6653
  installed:
    description: Tables to load the shadow with, in place of the network's own
  baseline:
    description: An earlier JSON report, whose findings do not fail this audit
  image:
    description: A local Docker image whose Open vSwitch is to be audited
  runtime:
    description: docker or native
  arguments:
    description: Other arguments of "wedgetail audit" or "wedgetail testbed run", one on each line
  reports:
    description: The folder for audit.html, audit.json and audit.xml
    default: wedgetail-reports
  artifact:
    description: The name under which the reports are uploaded, or '' for no upload
    default: wedgetail-reports

outputs:
  verdict:
    description: Of the audit; clean, faults, inconclusive or bad-input
    value: ${{ steps.audit.outputs.verdict }}

runs:
  using: composite
  steps:
    - name: Build WedgeTail
      shell: bash
      # The npm package comes built, and has no Makefile.
      run: |
        if [[ -f $GITHUB_ACTION_PATH/Makefile ]]; then
          make --no-print-directory -C "$GITHUB_ACTION_PATH" build
        fi

    - name: Test in a testbed
      id: testbed
      if: ${{ inputs.run != '' }}
      shell: bash
      env:
        NETWORK: ${{ inputs.network }}
        SCRIPT: ${{ inputs.run }}
        CONTROLLER: ${{ inputs.controller }}
        IMAGE: ${{ inputs.image }}
        RUNTIME: ${{ inputs.runtime }}
        ARGUMENTS: ${{ inputs.arguments }}
      run: |
        options=(${CONTROLLER:+"--controller=$CONTROLLER"} ${IMAGE:+"--image=$IMAGE"} ${RUNTIME:+"--runtime=$RUNTIME"})
        while read -r word; do options+=(${word:+"$word"}); done <<<"$ARGUMENTS"
        bin=$(mktemp -d "$RUNNER_TEMP/wedgetail.XXXXXX")
        ln -s -- "$(realpath -- "$GITHUB_ACTION_PATH/dist/cli/main.js")" "$bin/wedgetail"
        PATH=$bin:${XDG_CACHE_HOME:-$HOME/.cache}/wedgetail/node/bin:$PATH
        wedgetail testbed run "${options[@]}" -- "$NETWORK" bash -eo pipefail -c "$SCRIPT"

    - name: Audit
      id: audit
      if: ${{ inputs.run == '' }}
      shell: bash
      # Inputs reach the script as variables, so that none is ever read as shell code.
      env:
        NETWORK: ${{ inputs.network }}
        INSTALLED: ${{ inputs.installed }}
        BASELINE: ${{ inputs.baseline }}
        IMAGE: ${{ inputs.image }}
        RUNTIME: ${{ inputs.runtime }}
        ARGUMENTS: ${{ inputs.arguments }}
        REPORTS: ${{ inputs.reports }}
      run: |
        options=(${INSTALLED:+"--installed=$INSTALLED"} ${BASELINE:+"--baseline=$BASELINE"})
        options+=(${IMAGE:+"--image=$IMAGE"} ${RUNTIME:+"--runtime=$RUNTIME"})
        while read -r word; do options+=(${word:+"$word"}); done <<<"$ARGUMENTS"
        for extension in html json xml; do options+=("--report=$REPORTS/audit.$extension"); done
        options+=("--report=markdown=$GITHUB_STEP_SUMMARY")
        mkdir -p -- "$REPORTS"
        # Where make puts Node if the runner's own is too old.
        PATH=${XDG_CACHE_HOME:-$HOME/.cache}/wedgetail/node/bin:$PATH

        # The report names switches, and the runner obeys lines that start with "::".
        resume=$(node -p 'crypto.randomUUID()')
        echo "::stop-commands::$resume"
        status=0
        node "$GITHUB_ACTION_PATH/dist/cli/main.js" audit "${options[@]}" -- "$NETWORK" 2>&1 || status=$?
        echo "::$resume::"

        verdicts=(clean faults bad-input)
        echo "verdict=${verdicts[status]:-inconclusive}" >>"$GITHUB_OUTPUT"
        exit "$status"

    - name: Upload the reports
      if: ${{ !cancelled() && inputs.artifact != '' && steps.audit.outputs.verdict != '' }}
      uses: actions/upload-artifact@v4
      with:
        name: ${{ inputs.artifact }}
        path: ${{ inputs.reports }}
