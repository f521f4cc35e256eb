/** Bytes that are not a well-formed OpenFlow message. */
export class DecodeError extends Error {
  override readonly name = 'DecodeError';
}

/** A value that the chosen version of OpenFlow has no way to say. */
export class EncodeError extends Error {
  override readonly name = 'EncodeError';
}

/** Well-formed bytes that the network model has no words for, such as an unknown match field. */
export class UnmodelledError extends Error {
  override readonly name = 'UnmodelledError';
}
