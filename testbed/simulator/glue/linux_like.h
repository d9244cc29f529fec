/* ns-3's TCP socket, set up like Linux's. docs/experiments/simulation.md lists the changes. */
#ifndef PPV_GLUE_LINUX_LIKE_H
#define PPV_GLUE_LINUX_LIKE_H

#include <map>
#include <ns3/tcp-socket-base.h>

#include "testbed/simulator/glue/delivery.h"
#include "testbed/simulator/glue/tcp_settings.h"
#include "testbed/simulator/glue/versions.h"

namespace ns3
{

class LinuxLikeSocket : public TcpSocketBase
{
  public:
    /* Null if there is no such congestion control. */
    static Ptr<LinuxLikeSocket> Make(const Ptr<Node> &node, const tcp_settings &settings);

    uint32_t UnsentBytes() const;
    tcp_sender_state State() const;
    void Vanish();

  protected:
    Ptr<TcpSocketBase> Fork() override;
    void DoForwardUp(Ptr<Packet> packet, const Address &from, const Address &to) override;
    uint32_t SendDataPacket(SequenceNumber32 seq, uint32_t maxSize, bool withAck) override;
    void ProcessAck(const SequenceNumber32 &ack, bool sacked, uint32_t delivered,
                    const SequenceNumber32 &oldHead SINCE_3_43(, bool hasData)) override;
    void NewAck(const SequenceNumber32 &ack, bool resetRto) override;
    void ReceivedAck(Ptr<Packet> packet, const TcpHeader &header) override;
    uint32_t BytesInFlight() const override;
    void EstimateRtt(const TcpHeader &header) override;
    void ReTxTimeout() override;

  private:
    struct Retransmission {
        uint32_t size;
        Time sent;
        bool hasArrived;
    };

    Delivery &Deliveries() const;
    void RestartAfterIdle();
    void NoteArrivals(const TcpHeader &header);
    void RepeatLostRetransmissions();
    Time ProbeWait() const;
    void SetLossTimer(const Time &wait);
    void OnLossTimer();

    bool m_owesCwr = false;
    int64_t m_segmentsResent = 0;
    Time m_lastSend;
    SequenceNumber32 m_windowUsedUpTo; /* the window may grow until this is acknowledged */
    uint32_t m_windowAtAck = 0;        /* when ns-3 first calls NewAck for an acknowledgement */
    std::map<SequenceNumber32, Retransmission> m_retransmissions; /* above the last ACK */
    uint32_t m_arrivedBytes = 0;                                  /* of those */
    EventId m_lossTimer;
    Time m_lossDeadline;
};

} // namespace ns3

#endif
