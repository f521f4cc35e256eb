/** How far a long piece of work has come. */
export interface Progress {
  /** In words for a person: "installing rules". */
  readonly task: string;
  readonly done?: number;
  readonly total?: number;
}

/** What every long piece of work accepts. */
export interface WorkOptions {
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}
