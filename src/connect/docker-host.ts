import { Duplex, PassThrough } from 'node:stream';
import type Docker from 'dockerode';
import { type HostCommand, type SwitchHost, relayTo } from './host.js';

/** A running container. Its sockets are reached through `docker exec`. */
export function dockerHost(docker: Docker, name: string): SwitchHost {
  const sockets: Duplex[] = [];
  const run = async (script: string): Promise<HostCommand> => {
    const exec = await docker.getContainer(name).exec({
      Cmd: ['sh', '-c', script],
      User: '0',
      AttachStdin: true,
      AttachStdout: true,
      AttachStderr: true,
    });
    const socket = await exec.start({ hijack: true, stdin: true });
    sockets.push(socket);
    const [input, output, errors] = [new PassThrough(), new PassThrough(), new PassThrough()];
    docker.modem.demuxStream(socket, output, errors);
    input.pipe(socket);
    for (const event of ['end', 'close', 'error']) {
      socket.on(event, () => [output, errors].forEach((each) => each.end()));
    }
    const stream = Duplex.from({ readable: output, writable: input });
    stream.on('close', () => socket.destroy());
    return { stream, errors };
  };
  return {
    open: (path, request) => relayTo({ run }, path, request),
    run,
    close: () => sockets.forEach((socket) => socket.destroy()),
  };
}
