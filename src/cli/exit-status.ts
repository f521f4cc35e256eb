export const EXIT = { clean: 0, faults: 1, badInput: 2, couldNotTell: 3 } as const;

export const EXIT_OF_VERDICT = {
  clean: EXIT.clean,
  same: EXIT.clean,
  faults: EXIT.faults,
  different: EXIT.faults,
  inconclusive: EXIT.couldNotTell,
} as const;
