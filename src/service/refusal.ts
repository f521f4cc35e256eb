/** A request that the service turns down, with the HTTP status that says why. */
export class Refusal extends Error {
  override readonly name = 'Refusal';

  constructor(
    readonly statusCode: 401 | 403 | 404 | 409 | 429,
    message: string,
  ) {
    super(message);
  }
}
