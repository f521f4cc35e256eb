import Docker from 'dockerode';

/** Made by `scripts/base-image.sh`; it has Mininet, Open vSwitch and MariaDB. */
export const BASE_IMAGE = 'wedgetail-base:latest';

/** A client of the engine that `make test` provides. It fails where a test would have to pull. */
export async function testEngine() {
  const docker = new Docker();
  try {
    await docker.getImage(BASE_IMAGE).inspect();
  } catch (cause) {
    const advice = "Run the tests through 'make test', or see docs/internals/contributing.md.";
    throw new Error(`No Docker engine with the image ${BASE_IMAGE} answers. ${advice}`, { cause });
  }
  return docker;
}

/** The containers, running or not, that the process with this id made for its shadows. */
export async function shadowContainers(pid: number) {
  const filters = { label: ['org.wedgetail.role=shadow'], name: [`wedgetail-${pid}-`] };
  return (await testEngine()).listContainers({ all: true, filters });
}
