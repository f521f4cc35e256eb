/** A request that the service turns down, with the HTTP status that says why. */
export class HttpError extends Error {
  override readonly name = 'HttpError';

  constructor(
    readonly statusCode: 401 | 403 | 404 | 409 | 429,
    message: string,
  ) {
    super(message);
  }
}
