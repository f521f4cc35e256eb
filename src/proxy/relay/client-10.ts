export type { SwitchClient as SideClient } from '../../openflow/switch-client.js';
