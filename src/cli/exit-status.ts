export const EXIT = { clean: 0, faults: 1, badInput: 2, couldNotTell: 3 } as const;
